# Kriging and conditional draws, at new sites and on a grid.

PREDICTIONS = []
PREDICTION_RECORDS = []  # which only the report needs

if CONFIG.prediction:
    PREDICTING = CONFIG.predicting_method()
    PREDICTING_FIT = PATHS.of(slots.fit(PREDICTING.design))
    DRAWS = CONFIG.draw_settings()
    DRAW_FILES = ["draws.nc", "mean.csv", "mean.txt"] if DRAWS else []

if NEW_SITES:

    rule predict_sites:
        """Krige at the sites of a table, and score the result if it has values."""
        input:
            sites=SITES,
            frame=FRAME,
            summary=SUMMARY,
            fit=PREDICTING_FIT,
            table=literally(FILES["prediction.sites.source"]),
        output:
            csv=f"{OUT}/prediction/sites.csv",
            scores=f"{OUT}/prediction/sites.json",
            record=PATHS.of(slots.prediction("sites")),
            places=f"{WORK}/predicted_sites.nc",
            draws=[f"{OUT}/prediction/sites_{name}" for name in DRAW_FILES],
        log:
            f"{LOGS}/predict_sites.log",
        threads: threads_for(COSTS.kriging)
        resources:
            mem_mb=memory_for(COSTS.kriging),
            runtime=runtime_for(COSTS.kriging),
        params:
            **scale_params(PATHS, Scale.neighbours, "prediction_neighbours"),
            table=NEW_SITES.reading() | CONFIG.model.columns(),
            stamp=stamp(Path(FILES["prediction.sites.source"])),
            design=PREDICTING.design,
            draws=DRAWS,
            code=code_of("predict_sites"),
        script:
            "../../scripts/predict_sites.py"

    rule plot_predicted_sites:
        """Map the predictions at sites."""
        input:
            **OBSERVATIONS,
            places=rules.predict_sites.output.places,
            fit=PREDICTING_FIT,
            summary=SUMMARY,
        output:
            PATHS.figure("prediction/sites", "Prediction"),
        log:
            f"{LOGS}/plot_predicted_sites.log",
        resources:
            mem_mb=memory_for(COSTS.kriging),
            runtime=runtime_for(COSTS.kriging),
        params:
            method=literally(PREDICTING),
            plot=CONFIG.plot.model_dump(),
            code=code_of("plot_prediction"),
        script:
            "../../scripts/plot_prediction.py"

    PREDICTION_RECORDS.append(rules.predict_sites.output.record)
    PREDICTIONS += [
        rules.predict_sites.output.csv,
        rules.predict_sites.output.scores,
        *rules.predict_sites.output.draws,
        *rules.plot_predicted_sites.output,
    ]


if GRID:

    rule predict_grid:
        """Krige at the nodes of a grid."""
        input:
            **OBSERVATIONS,
            sites=SITES,
            frame=FRAME,
            summary=SUMMARY,
            fit=PREDICTING_FIT,
        output:
            grid=f"{OUT}/prediction/grid.nc",
            record=PATHS.of(slots.prediction("grid")),
            geotiff=f"{OUT}/prediction/grid.tif" if GRID.geotiff else [],
            draws=[f"{OUT}/prediction/grid_{name}" for name in DRAW_FILES],
        log:
            f"{LOGS}/predict_grid.log",
        threads: threads_for(COSTS.kriging)
        resources:
            mem_mb=memory_for(COSTS.kriging),
            runtime=runtime_for(COSTS.kriging),
        params:
            **scale_params(PATHS, Scale.neighbours, "prediction_neighbours"),
            grid=GRID.settings(),
            design=PREDICTING.design,
            draws=DRAWS,
            code=code_of("predict_grid"),
        script:
            "../../scripts/predict_grid.py"

    rule plot_predicted_grid:
        """Map the predictions on the grid."""
        input:
            **OBSERVATIONS,
            places=rules.predict_grid.output.grid,
            fit=PREDICTING_FIT,
            summary=SUMMARY,
        output:
            PATHS.figure("prediction/grid", "Prediction"),
        log:
            f"{LOGS}/plot_predicted_grid.log",
        resources:
            mem_mb=memory_for(COSTS.kriging),
            runtime=runtime_for(COSTS.kriging),
        params:
            method=literally(PREDICTING),
            plot=CONFIG.plot.model_dump(),
            code=code_of("plot_prediction"),
        script:
            "../../scripts/plot_prediction.py"

    PREDICTION_RECORDS.append(rules.predict_grid.output.record)
    PREDICTIONS += [
        *(file for file in rules.predict_grid.output if file not in PREDICTION_RECORDS),
        *rules.plot_predicted_grid.output,
    ]


rule predict:
    """Predict where the config's `prediction` says."""
    input:
        lambda wildcards: PREDICTIONS or stop("The target predict needs a `prediction` section in the config."),
