"""The method's limits, as the report and the sheet state them."""

SHORT = "A screening map from a model, not a site assessment. It shows shallow, storm-triggered slides and flows only."
OUTSIDE_ZONES = "Land outside the flow zones is not shown to be safe: a house there may be over a limit on risk."
IN_CLOUDBURSTS = (
    "In the cloudbursts that were tested, tens of times as much land slid where the rain was heaviest as the model "
    "expects. Do not take a low figure as safe."
)
NO_ALL_CLEAR = (
    "This is not an all-clear at any hour. Slides come in less rain than the model needs, forecasts miss local "
    "downpours, and road fills, blocked culverts, rockfall and floods are not modelled. Follow official warnings."
)
IN_A_STORM = (
    "Keep people out of steep channels and off the fans below them, during the rain and for some days after. Never go "
    "into a channel to look. A creek that suddenly drops, turns muddy or rumbles may be about to bring debris: move "
    "away from it, to the side and uphill."
)
IN_A_DOWNPOUR = (
    "Flows come within minutes of a downpour, so move people on the forecast and do not wait for a gauge. Keep them "
    "out of channels and off the fans and the roads that cross them. Follow official warnings."
)
AFTER_A_FIRE = (
    "This is a screening map from the USGS's likelihood model, not a site assessment. Flows can come in less rain than "
    "a threshold. One volume in ten is ten times larger or smaller than is given. Floods, mud and rocks from open "
    "slopes, slides and blocked culverts are not mapped, and floods reach farther. Land outside the zones is not shown "
    "to be safe."
)
CANDIDATES = (
    "Landforms are candidates for a field visit, and have no standing under any rule. The DEM misses small ones, and "
    "deep-seated slides are not mapped."
)
LEAVE_AREAS = (
    "Leave areas avoid part of what the cut adds, and ground outside them is not shown to be stable. They do not "
    "replace stream buffers or landforms that a rule protects, and take no account of windthrow or yarding."
)
ROADS = (
    "A road's slides are a mean over 40 years, and its first winters are the worst. Failures of the fill at a "
    "crossing, plugged culverts and diverted streams are not counted in them. Roads do not change Pf or the rain "
    "thresholds."
)
LEVEL1_RATINGS = (
    "Ratings are of the slides that a unit delivers if it is clear-cut. Their breaks follow Washington's protocol as "
    "recalled, and were not checked against it."
)
THREATS = "Only slides are counted, with no basins or barriers, and not floods or flows from runoff after a fire."
DESIGN = (
    "Sizes and loads are for planning, and are no engineer's design. They leave out floods and their sediment, logs, "
    "single boulders, erosion and freeboard. Dated deposits on the fan are the best check on them."
)
LIMITS = (
    "It maps shallow, storm-triggered slides in soil, and flows from runoff on any burn that is given. Deep-seated "
    "slides, rockfall and earthquakes are not modelled, nor is any road that is not given as `roads`. Slopes answer "
    "to a burst only if the rain that is given holds one, and a cloudburst can bring tens of times the slides that "
    "the model expects.",
    "Susceptibility (Pf) is the chance that the ground is weak enough to fail in the storm, given what is not known "
    "about both. It is not a frequency: far less ground slides than has a high Pf, and the chance of sliding says "
    "how much. Pf is too low on thin, steep soil, which flags.tif marks.",
    "Rates, flow volumes and life loss rest on the supply of soil, which differs tenfold or more between mountain "
    "ranges. Without an erosion rate or an inventory they are orders of magnitude. Their bands allow for the supply, "
    "the size of slides and their travel, but not for a wrong DEM, soil map or storm.",
    "Bedrock is taken as impermeable, there is no evaporation, and water that seeps out does not soak in again.",
    "Survey values and textbook strengths are not site measurements. Use the variance shares to choose what to "
    "measure.",
    "FOSM is an approximation, and weakest below a Pf of 1%. Monte Carlo through the same models is an option.",
    "Flow zones come from empirical rules on the DEM. They leave out blocked culverts and bridges, buildings in the "
    "way and the floods that follow a flow. A house outside the 300-year zone can still be over a limit, so plan by "
    "the planning zones. Land outside the zones is not shown to be safe.",
    DESIGN,
)
