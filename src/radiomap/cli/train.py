"""`radiomap train`: train or fine-tune a learned estimator."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from radiomap.core.errors import InputError
from radiomap.report.terminal import progress, say

HELD_OUT_EVERY = 6
LINES = 10
"""How many lines of progress each stage writes to a log, where there is no terminal for a bar."""


def run(
    out: Annotated[Path, typer.Option(help="Folder for the weights and the checkpoint. A stopped run there goes on.")],
    maps: Annotated[
        list[str] | None,
        typer.Argument(help="Sites (.npz), GeoTIFFs of dB, folders of them, or demo. Without any, simulated worlds."),
    ] = None,
    model: Annotated[str, typer.Option(help="hybrid or drue.")] = "hybrid",
    validate: Annotated[
        list[str] | None, typer.Option(help="Maps to score and calibrate on; may be repeated. [default: every sixth]")
    ] = None,
    start: Annotated[str, typer.Option(help="Fine-tune these weights: an .onnx file, or shipped.")] = "",
    steps: Annotated[int | None, typer.Option(min=1, help="Steps of training.")] = None,
    examples: Annotated[int | None, typer.Option(min=1, help="Surveys to simulate on the maps.")] = None,
    width: Annotated[int | None, typer.Option(min=2, help="Filters at full size; the paper's DRUE has 128.")] = None,
    batch: Annotated[int | None, typer.Option(min=1, help="Surveys in each step.")] = None,
    rate: Annotated[float | None, typer.Option(min=1e-9, help="The highest learning rate.")] = None,
    optimizer: Annotated[str, typer.Option(help="muon, or adam as in DRUE's paper.")] = "muon",
    emphasis: Annotated[float, typer.Option(help="DRUE's lambda, 0.5 to 1: the weight of a measured cell.")] = 0.6,
    seed: Annotated[int, typer.Option(help="The same seed gives the same weights on one processor.")] = 0,
    device: Annotated[str, typer.Option(help="auto (a GPU if there is one), cpu or cuda.")] = "auto",
    jobs: Annotated[int, typer.Option(min=1, max=64, help="Processes that make the examples.")] = 1,
) -> None:
    """Train or fine-tune the hybrid or DRUE on dense maps, and write its weights as ONNX."""
    if not (find_spec("torch") and find_spec("onnx")):
        raise InputError("Training needs torch and onnx: pip install 'radiomap[learn]'.")
    from radiomap.learn.settings import Settings
    from radiomap.learn.sources import read_worlds

    sizes = width or 0, steps or 0, examples or 0, batch or 0, rate or 0.0
    settings = Settings(model, *sizes, optimizer, emphasis, start, seed).filled()
    worlds, held_out = read_worlds(maps or []), read_worlds(validate or [])
    if not held_out and len(worlds) > 1:
        held_out = worlds[1::HELD_OUT_EVERY]
        worlds = [each for each in worlds if each not in held_out]
    elif not held_out and worlds:
        say("With one map there is none to hold out, so the score flatters and the band may be too narrow.")

    from radiomap.learn.training import train

    with progress("Training") as update:
        show = update if sys.stderr.isatty() else _Log()
        result = train(settings, worlds, held_out or worlds, out, show, device, jobs)
    if result.resumed:
        say(f"Went on from step {result.resumed:,}.")
    say(f"Held-out RMSE: {result.before.rmse_db:.2f} dB before, {result.after.rmse_db:.2f} dB after ({result.device}).")
    say(f"Weights: {result.weights}. Use them as the option weights of the estimator {model}.")


class _Log:
    def __init__(self) -> None:
        self._shown = -1

    def __call__(self, done: float, text: str) -> None:
        if int(done * LINES) != self._shown:
            self._shown = int(done * LINES)
            print(f"{done:4.0%} {text}", file=sys.stderr, flush=True)
