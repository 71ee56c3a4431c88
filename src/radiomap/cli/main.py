"""The entry point: finds the verb, and turns an expected failure into one sentence and exit status 2."""

import sys
from importlib import import_module

from radiomap import __version__
from radiomap.core.errors import RadiomapError
from radiomap.formats.common.escaping import printable

VERBS = {
    "map": "Turn logs into a map and a report.",
    "inspect": "Show what would be taken from logs and what skipped, without mapping.",
    "simulate": "Fly a whole survey in one process, without ROS.",
    "plan": "Plan a flight or a walk, and write it for a ground station.",
    "check": "Check an autopilot and its failsafes for a flight over an area.",
    "compare": "Rank the mapping methods on your own log.",
    "locate": "Find a transmitter from a log.",
    "query": "Ask a survey about a place, a route, its coverage or a channel.",
    "train": "Train or fine-tune the learned estimators.",
    "trace": "Ray-trace sites to train on, with Sionna RT.",
}


def main() -> None:
    """Run `radiomap VERB ...`. Only the chosen verb's module is imported; its function `run` is the command."""
    import typer

    from radiomap.cli.optionals import portable

    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )

    @app.callback(invoke_without_command=True)
    def root(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
        """Radio maps with honest uncertainty, and the flights that make them."""
        if version:
            typer.echo(__version__)
            raise typer.Exit

    chosen = next((word for word in sys.argv[1:] if not word.startswith("-")), None)
    try:
        for verb, summary in VERBS.items():
            run = portable(import_module(f"radiomap.cli.{verb}").run) if verb == chosen else lambda: None
            app.command(verb, short_help=summary)(run)
        app(prog_name="radiomap")
    except RadiomapError as error:
        print(f"radiomap: {printable(error)}", file=sys.stderr)
        raise SystemExit(2) from None
