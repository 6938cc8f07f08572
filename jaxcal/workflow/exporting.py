"""A fit's tables and figures, for a paper."""

import os
from pathlib import Path

from jaxcal.errors import InputError
from jaxcal.inference.result import Result
from jaxcal.io.outputs.atomic import (
    replacing,
    require_replaceable,
    require_vacant,
    require_writable,
    write_text,
)
from jaxcal.workflow import folder


def export_table(result: Result, out: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write the evidence, the parameters and the hypotheses as LaTeX tables, in one file.

    Examples:
        >>> export_table(jaxcal.load("out"), "table.tex")
    """
    from jaxcal.report.latex import latex_tables

    path = Path(out)
    require_replaceable(path, force)
    text = latex_tables(result)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, text)


def export_figures(
    result: Result, out: str | os.PathLike[str], *, force: bool = False
) -> list[Path]:
    """Write each figure in the folder `out`, as a PDF 84 mm wide and a CSV of what it draws.

    Returns:
        The files that were written.

    Examples:
        >>> export_figures(jaxcal.load("out"), "figures")
    """
    from jaxcal.report.for_print import figure_files

    path = Path(out)
    if (path / folder.RESULT).exists():
        raise InputError(
            f"{path} holds a fit, whose {folder.CALIBRATION} the figures' would replace; choose "
            f"another --out, such as {path / 'figures'}/"
        )
    require_writable(path)
    files = figure_files(result)
    require_vacant(path, files, force)
    path.mkdir(parents=True, exist_ok=True)
    for name, contents in files.items():
        with replacing(path / name) as draft:
            draft.write_bytes(contents)
    return [path / name for name in files]
