"""As much work as lets a first run end in about a minute on two cores."""

from blocklik.cli.draft import Draft

FULL_UP_TO, BOOTSTRAP_UP_TO, EXACT_UP_TO, GODAMBE_UP_TO = 500, 2000, 4000, 200_000


def draft_work(draft: Draft, n: int) -> None:
    method: dict[str, object]
    other = "To compare a composite likelihood, add"
    if "distribution" in draft.entries.get("model", {}):
        method, name, other = {"method": "pcl", "neighbours": 10}, "the pairwise likelihood", "Or add"
        why = "this distribution needs small sets of sites"
    elif n <= FULL_UP_TO:
        method, name, why = {"method": "ml"}, "the full likelihood", f"it is quick for {n:,} observations"
    else:
        method, name = {"method": "vecchia", "neighbours": 30 if n <= GODAMBE_UP_TO else 15}, "Vecchia's"
        why = f"the full likelihood is slow for {n:,} observations, and neighbours suit any spacing"
    draft.say(f"The method is {name}: {why}")
    draft.put("methods", [method], f"{why}. {other} {{method: bicl, neighbours: 10}}")

    if n <= BOOTSTRAP_UP_TO:
        draft.put(
            "bootstrap",
            {"replicates": 50},
            "more replicates make the standard errors steadier",
            said="Standard errors are by bootstrap",
        )
    else:
        draft.put("bootstrap", {"replicates": 0}, "100 would give standard errors by refitting, which takes longer")
        said, why = "Standard errors are Godambe's", "these standard errors need no refitting"
        if n > GODAMBE_UP_TO:
            said, why = "No uncertainty is estimated", "godambe.enabled gives standard errors, in some minutes"
        draft.put("godambe", {"enabled": n <= GODAMBE_UP_TO, "replicates": 100}, why, said=said)
    if n > EXACT_UP_TO:
        scale = {"exact_up_to": EXACT_UP_TO} | ({"loo_neighbours": 20} if n > GODAMBE_UP_TO else {})
        draft.put("scale", scale, "above this many sites, simulation and kriging use neighbours")
