"""Acceptable annual failure probability (Archetti and Lamberti 2003, eq. 1 and 4, after Vrijling)."""


def individual_limit(policy_factor: float, background_annual: float, death_given_failure: float) -> float:
    """Return the annual failure probability that one exposed person accepts.

    Args:
        policy_factor: The multiple of the background risk that is accepted for this kind of activity.
        background_annual: A person's background chance of death in a year.
        death_given_failure: The chance that the person dies if the failure happens.
    """
    return policy_factor * background_annual / death_given_failure


def societal_limit(
    policy_factor: float, background_annual: float, death_given_failure: float, involvement: float, activities: int
) -> float:
    """Return the annual failure probability that society accepts.

    People spend the share `involvement` of their time on this activity, which is one of `activities` with such risks.
    The other arguments are those of `individual_limit`.
    """
    return individual_limit(policy_factor, background_annual, death_given_failure) / (activities * involvement)
