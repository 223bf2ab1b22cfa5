import json
import subprocess
import sys
import tempfile

from _job import job

from blocklik.errors import BlocklikError

with job(snakemake), tempfile.NamedTemporaryFile("w", suffix=".json") as settings:
    json.dump(snakemake.params.config, settings)
    settings.flush()
    command = [sys.executable, "-m", "snakemake", "report_contents", "--report", snakemake.output[0]]
    command += ["--snakefile", snakemake.params.snakefile, "--configfile", settings.name, "--replace-workflow-config"]
    run = subprocess.run([*command, "--profile", "none", "--cores", "1"], capture_output=True, text=True)
    if run.returncode:
        raise BlocklikError(f"Snakemake could not build the report:\n{run.stderr}")
