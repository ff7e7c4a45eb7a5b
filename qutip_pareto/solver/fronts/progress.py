"""The progress bar of a front."""

from ..options import Options

_TICKS = 100


class Progress:
    """An exact front takes one search for each of its ``points``.

    How many a local front takes is not known, so its bar nears the end without arriving.
    """

    def __init__(self, options: Options, points: int) -> None:
        self._bar = options.start_progress_bar(_TICKS)
        self._points = points
        self._share = 0.0
        self._found = 0
        self._searches = 0
        self._shown = 0

    def point(self) -> None:
        self._found += 1
        self._show(self._found / (self._points + 1))

    def search(self) -> None:
        # After n searches, the share p / (n + p) of what was left remains, for p points.
        self._searches += 1
        self._show(self._share + (1 - self._share) / (self._searches + self._points))

    def finish(self) -> None:
        self._show(1.0)
        self._bar.finished()

    def _show(self, share: float) -> None:
        self._share = share
        for _ in range(self._shown, int(share * _TICKS)):
            self._bar.update()
            self._shown += 1
