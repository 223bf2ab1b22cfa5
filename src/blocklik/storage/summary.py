"""summary.json: what the data are, and where they and the software came from."""

from typing import Any

from blocklik.nongaussian.models import distribution_of
from blocklik.versions import installed_versions


def summarise(
    description: dict[str, Any], sites: dict[str, Any], units: dict[str, str], truth: dict[str, Any] | None
) -> dict[str, Any]:
    """`units` are those that the config gives a table, and `truth` the model behind a simulated field."""
    frame, calendar = sites["frame"], description.get("calendar", "")
    planar_units = units.get("distance_units") or description.get("distance_units", "")
    return {
        "title": description["title"] or description["quantity"],
        "n": sites["n"],
        "mean": frame["mean"],
        "median": sites.get("median"),
        "quantity": description["quantity"],
        "units": units.get("units") or description["units"] or "°" * distribution_of(frame).is_circular,
        "distance_units": "km" if description["geographic"] else planar_units,
        "time_units": "days" if calendar else units.get("time_units") or description.get("time_units", ""),
        "calendar": calendar,
        "has_time_zone": description.get("has_time_zone"),
        "times": sites.get("times"),
        "geographic": description["geographic"],
        "crs": description.get("crs", ""),
        "projection": frame["projection"],
        "central_meridian": frame["central_meridian"],
        "distortion": sites.get("distortion", 1.0),
        "mean_terms": sites["mean_terms"],
        "sd_terms": sites.get("sd_terms", []),
        "levels": frame.get("levels", {}),
        "transform": frame.get("transform"),
        "distribution": frame.get("distribution", "gaussian"),
        "simulated": truth is not None,
        "truth": truth,
        "details": description["details"],
        "notes": description["notes"] + sites.get("notes", []),
        "provenance": {
            "inputs": description["inputs"],
            "versions": dict(installed_versions()),
        },
    }
