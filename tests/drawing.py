"""Many tests publish the same few books, and drawing their charts is most of what that costs."""

import pickle

CHARTS = [
    "ballast.reporting.charts.capital.bars",
    "ballast.reporting.charts.credit.grid_slice",
    "ballast.reporting.charts.irc.bucket_distributions",
    "ballast.reporting.charts.irc.loss_distribution",
    "ballast.reporting.page.history_chart",
]


def remembering(draw):
    """A chart is really drawn for any data that it has not had before, and the same data get the same chart."""
    charts = {}

    def chart(*arguments, **options):
        data = pickle.dumps((arguments, options))
        if data not in charts:
            charts[data] = draw(*arguments, **options)
        return charts[data]

    return chart
