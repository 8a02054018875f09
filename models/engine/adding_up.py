"""Making the names' estimates add up to the book's figure.

Each name's estimate has its own noise, so their sum misses the figure a little. Outcomes that lose and those that gain
make that up in opposite directions, so that a hedged book's noise is not magnified. An outcome of frequency f moves
by f·(1 − f), so that a name that is sure to default stays at what it can lose.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ballast.models.engine.legs import SCHEDULE_PERIODS, Legs

_BOUNDED_STEPS = 6  # each keeps every frequency from 0 to 1. One is enough but at a jump; a last makes up any rest


def adding_up(
    parts: Sequence[Legs], outcomes: list[np.ndarray], targets: Mapping[int | None, np.ndarray]
) -> list[np.ndarray]:
    """`outcomes` are changed in place. They and the `targets`, by bucket or under None for all, are estimates."""
    for bucket, target in targets.items():
        within = [(legs.bucket == bucket if bucket else np.ones(len(legs), bool))[:, None] for legs in parts]
        losses = [legs.outcome_losses() * rows for legs, rows in zip(parts, within)]
        missing = target - sum(np.einsum("blo,lo->b", estimate, loss) for estimate, loss in zip(outcomes, losses))
        for step in range(_BOUNDED_STEPS + 1):
            is_bounded = step < _BOUNDED_STEPS
            moves = [
                _moves(legs, estimate[0], is_bounded) * rows for legs, estimate, rows in zip(parts, outcomes, within)
            ]
            room = sum(np.sum(move * loss) for move, loss in zip(moves, losses))
            if room <= 0:
                continue
            share = room / max(abs(missing[0]), room) if is_bounded else 1.0
            for estimate, move in zip(outcomes, moves):
                for row, amount in zip(estimate, share * missing / room):
                    row += amount * move
            missing = missing * (1 - share)
            if share == 1:
                break
    return outcomes


def _moves(legs: Legs, frequency: np.ndarray, is_bounded: bool) -> np.ndarray:
    """How each outcome's frequency moves to raise the loss. A default's times and LGDs all move with the default."""
    states = legs.losses.shape[1]
    issuer_leg = np.maximum.accumulate(np.where(legs.dated, 0, np.arange(len(legs))))  # which its dated legs follow
    loss = frequency * legs.outcome_losses()
    on_default = np.bincount(issuer_leg, loss[:, 0] + loss[:, states:].sum(axis=1), len(legs))
    direction = np.sign(np.column_stack([on_default, loss[:, 1:states]]))
    if is_bounded:
        direction *= np.maximum(1 - frequency[:, :states] / SCHEDULE_PERIODS[legs.schedule, None], 0)
    of_default = direction[issuer_leg, :1]
    return frequency * np.hstack(
        [of_default, direction[:, 1:], np.repeat(of_default, legs.recoveries.shape[1], axis=1)]
    )
