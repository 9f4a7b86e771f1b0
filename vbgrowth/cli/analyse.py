"""`vbgrowth fit` and `vbgrowth compare`: from the arguments to the screen and the files."""

import sys
import warnings
from argparse import Namespace

import vbgrowth
from vbgrowth.cli import outputs, page, questions
from vbgrowth.cli.advice import with_flags
from vbgrowth.cli.arguments import EXIT, MISTAKE
from vbgrowth.cli.findings import Findings
from vbgrowth.cli.inputs import separate_files
from vbgrowth.cli.source import Source, load
from vbgrowth.cli.spreadsheet import as_xlsx
from vbgrowth.common.extras import optional
from vbgrowth.common.messages import message_of
from vbgrowth.report.tables import Summary, printable


def run(given: Namespace) -> int:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            found, source, cautions = _work(given, caught)
    except (ValueError, ImportError, MemoryError, OSError) as error:
        _tell("error", _words(error))
        return MISTAKE
    for note in source.notes:
        _tell("note", note)
    for caution in cautions:
        _tell("warning", caution)
    if given.json:
        data = {name: getattr(source, name) for name in ("file", "sheet", "rows_read", "where")}
        data |= {"rows_used": found.rows_used, "dropped": found.dropped, "notes": source.notes}
        about = {"version": vbgrowth.__version__, "command": given.command, "status": found.status}
        print(outputs.as_json(about | {"data": data, "warnings": cautions} | found.record))
    else:
        print(*found.sections.values(), sep="\n\n")
    return EXIT[found.status]


def _work(
    given: Namespace, caught: list[warnings.WarningMessage]
) -> tuple[Findings, Source, list[str]]:
    def cautions() -> list[str]:
        ours = (w for w in caught if issubclass(w.category, UserWarning))
        return [*dict.fromkeys(with_flags(message_of(warning.message)) for warning in ours)]

    separate_files(given)
    questions.check(given)
    targets = {f"--{k}": getattr(given, k) for k in ("csv", "plot", "report", "xlsx")}
    outputs.check_targets({k: v for k, v in targets.items() if v is not None}, given.files)
    kind = given.plot and outputs.picture_kind(given.plot)
    if given.plot or given.report:
        optional("matplotlib", "plot")
    if given.xlsx:
        optional("openpyxl", "excel")
    source = load(given)
    found = questions.answer(given, source)
    summaries: list[Summary | None] = [*found.sections.values(), found.checks]
    for summary in filter(None, summaries):
        summary.notes = [*map(with_flags, summary.notes)]

    files = {given.csv: outputs.as_csv(found.table)} if given.csv else {}
    if given.plot and found.figure is None:
        source.notes.append(f"The fit failed, so {given.plot} was not written.")
    elif given.plot and found.figure is not None:
        files[given.plot] = outputs.picture(found.figure, kind)
    if given.report:
        files[given.report] = page.render(found, source, cautions())
    if given.xlsx:
        files[given.xlsx] = as_xlsx(found, source, cautions())
    outputs.write(files)
    return found, source, cautions()


def _words(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer rows, groups or replicates."
    return with_flags(message_of(error))


def _tell(kind: str, message: str) -> None:
    print(f"vbgrowth: {kind}: {printable(message)}", file=sys.stderr)
