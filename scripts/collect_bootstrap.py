import pandas as pd
from _job import job

from blocklik.analysis.bootstrap import read_refits, summarise_refits
from blocklik.analysis.storage import FORMAT_VERSION, read_json, write_json
from blocklik.outputs.markup import write_csv

with job(snakemake):
    labels, tables, summaries = snakemake.params.labels, [], []
    for k, label in enumerate(labels):  # the inputs cycle through the methods
        refits = pd.concat(map(read_refits, snakemake.input.refits[k :: len(labels)]))
        summaries.append(
            summarise_refits(refits, [read_json(path) for path in snakemake.input.records[k :: len(labels)]])
        )
        refits.insert(0, "label", label)
        tables.append(refits.assign(method_number=k, format_version=FORMAT_VERSION))
    write_csv(pd.concat(tables), snakemake.output.replicates)
    write_json(snakemake.output.record, {"methods": summaries})
