"""The solver, its seed and its options as flags. An option that is not given is None."""

from typing import Any

import click

from rcp.cli.options import together
from rcp.fitting import SOLVERS, check_options
from rcp.fitting.options import CHECKS
from rcp.warps import FAMILIES

_WORDS = {"true": True, "yes": True, "all": True, "false": False, "no": False, "none": False}


def _factors(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    return None if text is None else _WORDS.get(text.lower(), text)


def _numbers(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers") from None


solver_options = together(
    click.option(
        "--solver",
        default="rcp",
        show_default=True,
        metavar="NAME",
        help=f"One of {', '.join(SOLVERS)}. Not every solver takes every option below.",
    ),
    click.option(
        "--seed", type=click.IntRange(0), default=0, show_default=True, help="For random starts."
    ),
    click.option(
        "--baseline",
        is_flag=True,
        default=None,
        help="Also fit a smooth background, which is not warped.",
    ),
    click.option(
        "--nonnegative",
        is_flag=False,
        flag_value="true",
        callback=_factors,
        metavar="[true|false|ABC]",
        help="Which of spectra (A), profiles (B) and amounts (C) may not be negative.",
    ),
    click.option("--warp", metavar="FAMILY", help=f"One of auto, {', '.join(FAMILIES)}."),
    click.option("--degree", type=int, help="Degree of a bspline warp."),
    click.option("--knots", type=int, help="Interior knots of a bspline warp."),
    click.option(
        "--shared-warp/--no-shared-warp",
        default=None,
        help="One warp to a sample, for all its components.",
    ),
    click.option(
        "--coupling",
        metavar="[auto|hard|soft]",
        help="Soft coupling lets peaks change shape between samples, beyond their warps.",
    ),
    click.option(
        "--noise",
        callback=_numbers,
        metavar="S1,S2,...",
        help="The noise's standard deviation in each sample, if it is known.",
    ),
    click.option("--starts", type=int, help="Starts to try; the best is kept."),
    click.option("--max-iter", type=int, help="Most iterations of a start."),
    click.option("--tol", type=float, help="Relative change of the cost at which to stop."),
    click.option("--rho", type=float, help="rcp-als: the paper's rho, which scales the coupling."),
    click.option("--snr", type=float, help="rcp-als: the signal-to-noise ratio, in dB."),
    click.option("--growth", type=float, help="rcp-als: the coupling's growth at each iteration."),
    click.option(
        "--whole-shifts", is_flag=True, default=None, help="shift-parafac: by whole scans only."
    ),
)


def given_options(solver: str, params: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's parameters that are solver options and were given, once checked."""
    given = {name: value for name, value in params.items() if name in CHECKS and value is not None}
    check_options(solver, given)
    return given
