import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from _job import job

from blocklik.errors import BlocklikError

with job(snakemake), tempfile.NamedTemporaryFile("w", suffix=".json") as settings:
    report = Path(snakemake.output[0])
    json.dump(snakemake.params.config, settings)
    settings.flush()
    command = [sys.executable, "-m", "snakemake", "report_contents", "--report", report, "--profile", "none"]
    command += ["--snakefile", snakemake.params.snakefile, "--configfile", settings.name, "--replace-workflow-config"]
    command += ["--workflow-profile", Path(snakemake.params.snakefile).parent / "profiles/default/config.yaml"]
    run = subprocess.run([*command, "--cores", "1"], capture_output=True, text=True)
    if run.returncode:
        raise BlocklikError(f"Snakemake could not build the report:\n{run.stderr}")

    # Snakemake pastes params and paths into scripts as JSON, where a label holding </script> would end the script.
    data_lines = re.compile(rb"^ *var (?:results|rules) = .*", re.MULTILINE)
    report.write_bytes(data_lines.sub(lambda line: line[0].replace(b"<", rb"\u003c"), report.read_bytes()))
