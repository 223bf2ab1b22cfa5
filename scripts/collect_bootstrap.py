import pandas as pd
from _job import job

from blocklik.analysis.uncertainty import summarise_refits
from blocklik.nongaussian.models import model_of
from blocklik.outputs.markup import write_csv
from blocklik.storage.files import FORMAT_VERSION, read_json, write_json
from blocklik.storage.refits import read_refits

with job(snakemake):
    labels, tables, summaries = snakemake.params.labels, [], []
    for k, label in enumerate(labels):  # the inputs cycle through the methods
        model = model_of((fit := read_json(snakemake.input.fits[k]))["model"])
        refits = pd.concat(read_refits(path, model) for path in snakemake.input.refits[k :: len(labels)])
        summaries.append(
            summarise_refits(fit, refits, [read_json(path) for path in snakemake.input.records[k :: len(labels)]])
        )
        refits.insert(0, "label", label)
        tables.append(refits.assign(method_number=k, format_version=FORMAT_VERSION))
    write_csv(pd.concat(tables), snakemake.output.replicates)
    write_json(snakemake.output.record, {"methods": summaries})
