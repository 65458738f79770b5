"""Statistics of a column of draws, in memory that does not grow with their number."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
MOST_HELD = 500_000
#: Called anew for each pass, to give (draw numbers, values) in order.
Passes = Callable[[], Iterator[tuple[np.ndarray, np.ndarray]]]


def quantile_name(level: float) -> str:
    return "median" if level == 0.5 else f"p{100 * level:g}"


def summarise(passes: Passes, groups: int | None, is_sample: bool, levels: Sequence[float]) -> dict[str, float]:
    """Draws whose value is NaN are left out, and `draws` counts the rest."""
    count, signs, first, squares, low, high = 0, np.zeros(2), np.nan, 0.0, np.inf, -np.inf
    sums, sizes, held = np.zeros(groups or 1), np.zeros(groups or 1), []
    for draw, values in passes():
        draw, values = draw[~np.isnan(values)], values[~np.isnan(values)]
        if not values.size:
            continue
        # Sums of distances from one value keep the digits of a small spread around a large mean.
        first = first if count else float(values[0])
        held += [values] if count < MOST_HELD else []
        sums += np.bincount(draw % len(sums), values - first, len(sums))
        sizes += np.bincount(draw % len(sums), minlength=len(sums))
        signs += [(values > 0).sum(), (values < 0).sum()]
        count, squares = count + values.size, squares + float(((values - first) ** 2).sum())
        low, high = min(low, values.min()), max(high, values.max())

    names = [
        "mean",
        "std",
        *map(quantile_name, levels),
        "standard_error",
        "share_above_zero",
        "share_below_zero",
        "mean_low",
        "mean_high",
        "min",
        "max",
    ]
    row = dict.fromkeys(names, np.nan) | {"draws": count}
    if not count:
        return row
    shift = sums.sum() / count
    row |= {"mean": first + shift, "min": low, "max": high}
    if count > is_sample:
        row["std"] = np.sqrt(max(squares - count * shift**2, 0.0) / (count - is_sample))
    if is_sample:
        found = _quantiles(passes, np.concatenate(held), count, levels)
        row |= dict(zip(map(quantile_name, levels), found, strict=True)) | {
            "share_above_zero": signs[0] / count,
            "share_below_zero": signs[1] / count,
        }
    independent = count if groups == 0 else int((sizes > 0).sum())
    if groups is not None and independent > 1:
        from scipy.special import stdtrit

        between = np.sqrt(((sums - sizes * shift) ** 2).sum() * independent / (independent - 1)) / count
        error = between if groups else row["std"] / np.sqrt(count)
        margin = stdtrit(independent - 1, 0.975) * error
        row |= {"standard_error": error, "mean_low": row["mean"] - margin, "mean_high": row["mean"] + margin}
    return row


def _quantiles(passes: Passes, head: np.ndarray, count: int, levels: Sequence[float]) -> list[float]:
    """Exact, as `numpy.quantile`. The first draws bracket each one, and a second pass keeps only what is within."""
    if head.size == count:
        return list(np.quantile(head, levels))
    centre, margin = np.array(levels), 3 / np.sqrt(head.size)
    while True:
        lows = np.where(centre > margin, np.quantile(head, np.maximum(centre - margin, 0)), -np.inf)
        highs = np.where(centre + margin < 1, np.quantile(head, np.minimum(centre + margin, 1)), np.inf)
        tallies, inside = np.zeros((len(levels), 3), int), [[] for _ in levels]  # type: ignore[var-annotated]
        for _, values in passes():
            for k, (low, high) in enumerate(zip(lows, highs, strict=True)):
                # Ties at a bracket's end are counted, not kept: a slack price is 0 in many draws.
                tallies[k] += [(values < low).sum(), (values <= low).sum(), (values <= high).sum()]
                inside[k].append(values[(values > low) & (values < high)])
        ranks = centre * (count - 1)
        if ((tallies[:, 0] <= np.floor(ranks)) & (np.ceil(ranks) < tallies[:, 2])).all():
            ordered = [
                np.concatenate([[low], np.sort(np.concatenate(kept)), [high]])
                for low, kept, high in zip(lows, inside, highs, strict=True)
            ]
            return [
                float(np.interp(rank - tally[1] + 1, np.arange(len(row)), row))
                for rank, tally, row in zip(ranks, tallies, ordered, strict=True)
            ]
        margin *= 4
