from _job import job

from blocklik.analysis import slots
from blocklik.io.files import read_arrays
from blocklik.io.times import time_labels
from blocklik.report.figures import PredictedMap, draw_predicted_map
from blocklik.report.prose import kriged_with
from blocklik.report.style import save

with job(snakemake) as store:
    method, plot, summary = snakemake.params.method, snakemake.params.plot, store[slots.SUMMARY]
    columns = read_arrays(snakemake.input.places)
    x, y = (columns["lon"], columns["lat"]) if summary.geographic else (columns["x"], columns["y"])
    times = None
    if "time" in columns:  # The file counts dates in seconds.
        times = list(time_labels(columns["time"] / (86_400 if summary.calendar else 1), summary.calendar))
    subtitle = kriged_with(method.label, store[slots.fit(method.design)].model, summary)
    figure = draw_predicted_map(store, PredictedMap(x, y, columns, times), plot["title"] or summary.title, subtitle)
    save(figure, snakemake.output, plot["dpi"])
