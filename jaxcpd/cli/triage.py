"""`--since`, `--top` and `--known`: which changes a run reports, and how its output shows that."""

from collections.abc import Callable, Sequence

import typer

from jaxcpd.cli.known import KnownChanges
from jaxcpd.cli.output import Answer
from jaxcpd.cli.reading_options import Text, number_or_text
from jaxcpd.io.request import FileError
from jaxcpd.ranking import read_since
from jaxcpd.results import ranked_table
from jaxcpd.results.ranking import Ranking, UnfitSince, rank
from jaxcpd.text import counted, listed

_TOP = 20


class Triage:
    """Made before the work starts, so that a wrong option costs no time."""

    def __init__(
        self, since: Text, top: int | None, known: Sequence[str], notify: Callable[[str, str], None]
    ) -> None:
        self.asked = since is not None or top is not None or bool(known)
        self._top, self._notify = top or _TOP, notify
        try:
            self._since = read_since(number_or_text(since))
        except ValueError as error:
            raise typer.BadParameter(f"--{error}") from None
        try:
            self._known = KnownChanges(known, notify) if known else None
        except FileError as error:
            raise typer.BadParameter(str(error), param_hint="--known") from None

    def rank(self, answers: Sequence[Answer]) -> Ranking:
        results, known = [one.found for one in answers], self._known
        if known and (others := [one.name for one in results if one.name not in known]):
            count = counted(len(others), "series")
            self._notify(
                "--known", f"no earlier run of {count}, so all is new: {listed(others, 3)}"
            )
        try:
            return rank(results, self._since, known.among if known else None)
        except UnfitSince as error:
            raise typer.BadParameter(f"--{error}") from None

    def table(self, answers: Sequence[Answer], ranking: Ranking) -> str:
        lines = [ranked_table.as_text(ranking, self._top, [one.labels for one in answers])]
        if skipped := dict.fromkeys(name for one in answers for name in one.skipped):
            lines.append(f"Not analysed, being text: {listed(skipped)}.")
        return "\n".join(lines) + "\n"

    def marked(self, answers: Sequence[Answer], ranking: Ranking) -> list[Answer]:
        """JSON and CSV keep every change, for the next run to know. Reported ones get ranks."""
        ranks = {(one.series, one.row): at for at, one in enumerate(ranking.entries, 1)}
        entries = [*ranking.entries, *(ranking.known or ())]
        stops = {one.series: one.time for one in entries if not one.change}
        return [
            answer._replace(
                ranks=[ranks.get((at, row)) for row in answer.found._cuts] if self.asked else None,
                stopped=stops.get(at),
                known=self._known.vanished(answer.found.name) if self._known else (),
            )
            for at, answer in enumerate(answers)
        ]
