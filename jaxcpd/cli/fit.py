"""`jaxcpd fit`: makes a model file from a labelled folder."""

import os
from typing import Annotated

from jaxcpd.cli import reading_options as reading
from jaxcpd.cli.destinations import check_file
from jaxcpd.cli.labelled import Folder, fail, read_folder
from jaxcpd.cli.reading_options import option
from jaxcpd.text import say


# fmt: off
@reading.reads(without=reading.NOT_FOR_LABELS)
def fit(
    request: reading.Request,
    folder: Folder,
    out: Annotated[str, option("Where to write the model.", "--out", "-o", metavar="FILE")],
    seed: Annotated[int, option("The same seed gives the same model.", metavar="N", min=0)] = 0,
    streams: Annotated[bool, option(
        "Also tune the network of 'jaxcpd watch'.", "--streams/--no-streams")] = True,
    quiet: Annotated[bool, option("Print errors, but no notices.", "--quiet", "-q")] = False,
) -> None:
    # fmt: on
    """Learn your own idea of a change from a labelled folder, for the option --model."""
    from jaxcpd.fitting import fit_recordings
    from jaxcpd.io.cells.sources import files_in
    from jaxcpd.io.labelled_folder import LABELS

    series = read_folder(folder, request, quiet)
    check_file(out, "--out", [os.path.join(folder, LABELS), *files_in(folder, lambda _: None)])
    try:
        model = fit_recordings(dict(series), seed, streams, progress=not quiet)
    except ValueError as error:
        fail(str(error))
    model.save(out)
    print(f"{model}.")
    if not quiet:
        say(f"wrote {out}")
