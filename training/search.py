"""A search for the pictures that tvflow makes worse, among composed examples that training never sees."""

from pathlib import Path

import numpy as np
from PIL import Image

from training.harm import Outcome, outcome_of
from training.simulation.dice import Dice
from training.simulation.examples import CLEAN_KINDS, SIZE, Example, example
from training.simulation.scenes import Scenes

_WORST_SHOWN = 20


def search(count: int, seed: int, picture: Path | None) -> None:
    """Print the rates of harm and the worst examples, and draw those beside their results."""
    scenes = Scenes.held_out(60, seed)

    def draw(number: int) -> Example:
        return example(scenes, Dice(seed, number, 3), 3 if number % 5 < 2 else 1)

    kinds, outcomes = [], []
    for number in range(count):
        kinds.append((each := draw(number)).kind)
        outcomes.append(outcome_of(each)[0])
    gains, _, changes, has_notes = np.array(outcomes).T
    is_noisy = ~np.isin(kinds, CLEAN_KINDS)
    rates = {
        "noisy examples come out over 0.5 dB worse": gains[is_noisy] < -0.5,
        "noisy examples come out over 3 dB worse, without a note": ((gains < -3) & (has_notes == 0))[
            is_noisy
        ],
        "clean drawings change by over 2 grey levels": changes[np.equal(kinds, "drawn")] > 2,
        "other clean pictures change by over 2 grey levels": changes[np.equal(kinds, "none")] > 2,
    }
    for what, found in rates.items():
        print(f"{found.sum()} of {found.size} {what} ({found.sum() / max(found.size, 1):.2%})")
    print(f"The mean gain on the noisy examples is {gains[is_noisy].mean():.2f} dB.\n")
    # Half of each sort, since a clean picture's loss is larger for the same change.
    orders = ([n for n in gains.argsort() if is_noisy[n] == sort] for sort in (True, False))
    worst = [int(number) for order in orders for number in order[: _WORST_SHOWN // 2]]
    sheet = Image.new("RGB", (8 * SIZE, _WORST_SHOWN // 4 * SIZE))
    for place, number in enumerate(worst):
        outcome, result = outcome_of(each := draw(number))
        print(_line(number, each, outcome))
        pair = np.concatenate([each.noisy, result], -1)
        low, high = np.quantile(pair, (0.002, 0.998))
        shown = (255 * ((pair - low) / (high - low + 1e-12)).clip(0, 1)).astype(np.uint8)
        sheet.paste(
            Image.fromarray(np.moveaxis(shown, 0, -1).squeeze()), (place % 4 * 2 * SIZE, place // 4 * SIZE)
        )
    if picture:
        sheet.save(picture)


def _line(number: int, example: Example, outcome: Outcome) -> str:
    what = f"{example.kind}, {example.scene}, {example.composition}, {len(example.noisy)} channels"
    sigma = f"σ × {np.exp(outcome.sigma_error):.2f}, changed by {outcome.change:.1f}"
    return f"{number:6}  {outcome.gain:+6.2f} dB  {what}; {sigma}{', with a note' * outcome.has_note}"
