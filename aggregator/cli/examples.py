from pathlib import Path
from typing import Annotated

import typer

from aggregator.examples import write_examples
from common.errors import InputError
from common.process.terminal import JsonFlag, print_json


def command(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path("examples"), as_json: JsonFlag = False
) -> None:
    """Write the example files. A file that exists is left as it is."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder. Name a folder, or one that does not exist yet.")
    written, kept = write_examples(folder)
    if as_json:
        print_json({"files": [str(path) for path in written], "kept": [str(path) for path in kept]})
        return
    for path in written:
        print(f"wrote {path}")
    for path in kept:
        print(f"kept {path}, which was there already")
