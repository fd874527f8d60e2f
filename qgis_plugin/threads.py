"""Work that must not freeze QGIS, and work that only its main thread may do."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from qgis.core import QgsApplication, QgsTask
from qgis.PyQt.QtCore import QObject, QThread, pyqtSignal, pyqtSlot

from . import compat
from .process import Cancelled, Failure


class _Courier(QObject):
    """Runs the work that it is sent on the main thread, where it was made when the plugin loaded."""

    sent = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.sent.connect(self._deliver)

    @pyqtSlot(object)
    def _deliver(self, work: Callable[[], object]) -> None:
        work()


_courier = _Courier()
_running: set[Job] = set()  # QGIS keeps a task's C++ object alive, but not its Python wrapper


def is_main() -> bool:
    return bool(QThread.currentThread() == _courier.thread())


def post(work: Callable[[], object]) -> None:
    """Run `work` on the main thread: at once if this is that thread, and otherwise soon."""
    _courier.sent.emit(work)


def call(work: Callable[[], Any], is_cancelled: Callable[[], bool]) -> Any:
    """Run `work` on the main thread and wait for its result.

    The wait ends if `is_cancelled`, because a QGIS that is closing cancels its tasks and never answers.
    """
    answer: Future = Future()

    def attempt() -> None:
        if answer.set_running_or_notify_cancel():
            try:
                answer.set_result(work())
            except Exception as error:
                answer.set_exception(error)

    post(attempt)
    while not wait([answer], 0.1).done:
        if is_cancelled() and answer.cancel():
            raise Cancelled
    return answer.result()


class Job(QgsTask):
    """`work(job)` runs in the background. Then `done(result, problem)` runs in the main thread."""

    said = pyqtSignal(str)

    def __init__(self, title: str, work: Callable[[Job], Any], done: Callable[[Any, str], object]) -> None:
        super().__init__(title, QgsTask.Flag.CanCancel | compat.UNANNOUNCED_TASK)
        self._work, self._done, self._result, self._problem = work, done, None, "Cancelled."

    def start(self) -> None:
        _running.add(self)
        QgsApplication.taskManager().addTask(self)

    def run(self) -> bool:
        try:
            self._result, self._problem = self._work(self), ""
        except Cancelled:
            return False
        except (Failure, OSError, ValueError) as error:
            self._problem = str(error)
        return True  # the caller shows a problem, so QGIS need not announce it as well

    def finished(self, worked: bool) -> None:
        _running.discard(self)
        self._done(self._result, self._problem)
