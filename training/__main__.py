"""The commands that fit, score and ship tvflow's networks."""

from pathlib import Path

import click

from training.recipes import RECIPES
from training.search import search as search_for_harm

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_examples = click.option("--examples", default=16, show_default=True, help="Simulated examples in each row.")


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("network", type=click.Choice(list(RECIPES)))
@click.argument("data", type=_FOLDER)
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.option("--effort", default=1.0, type=click.FloatRange(0, min_open=True), help="Multiplies the work.")
@click.option("--seed", default=0, type=click.IntRange(0))
@click.option("--refine", is_flag=True, help="Start from the shipped weights, and not from random ones.")
def fit(network: str, data: Path, work: Path, effort: float, seed: int, refine: bool) -> None:
    """Fit NETWORK on DATA's photos/ and cells/, and write it to WORK/weights. Run it again to resume."""
    from training.fitting import fit_network  # Only this command needs PyTorch.

    fit_network(network, data, work, effort, seed, refine)


@main.command()
@click.option("--work", type=_FOLDER, help="Set this work folder's candidates beside the shipped weights.")
@click.option("--data", type=_FOLDER, help="The folder of the real sets.")
@_examples
def score(work: Path | None, data: Path | None, examples: int) -> None:
    """Print the scorecard."""
    from training import scorecard

    cards = scorecard.score([scorecard.SHIPPED, *([work / "weights"] if work else [])], data, examples)
    scorecard.print_cards(*cards)
    if work:
        print("", *scorecard.losses(*cards), sep="\n")


@main.command()
@click.argument("work", type=_FOLDER)
@click.argument("data", type=_FOLDER)
@_examples
def ship(work: Path, data: Path, examples: int) -> None:
    """Put WORK's candidates into the package, unless they lose on the scorecard with DATA's real sets."""
    from training import shipping

    try:
        shipping.ship(work / "weights", data, examples)
    except shipping.Refused as refusal:
        raise click.ClickException(f"nothing was shipped: {refusal}") from None


@main.command()
@click.option("--examples", default=5000, show_default=True)
@click.option(
    "--seed", default=3, type=click.IntRange(3), help="Lower ones are those of training and scoring."
)
@click.option(
    "--picture", type=click.Path(dir_okay=False, path_type=Path), help="Draw the worst to this file."
)
def search(examples: int, seed: int, picture: Path | None) -> None:
    """Search new examples for those that tvflow makes worse."""
    search_for_harm(examples, seed, picture)


if __name__ == "__main__":
    main(prog_name="python -m training")
