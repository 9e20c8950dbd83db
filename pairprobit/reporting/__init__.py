"""Private: `compare`, the report and a paper's tables.

`contenders` lists the estimators that are set side by side, for `comparison` (with
`comparison_rows`) and for the report.

The report starts in `report`, and turns a `request` into a page in three steps.

1. `findings` fits and gathers. The odds ratios come from `main_effect`, with `arms` and `shape`.
   The rest comes from `supporting_tables`, `average_risks`, `rivals`, `leave_one_out` and
   `hidden_bias`, whose functions each give one finding or raise the reason why there is none.
2. `answer` (with `lead` and `checks`), `odds_sections`, `cohort_sections` and `methods` judge the
   findings and word them, with `phrases` and `drawings`.
3. `page` makes the HTML, and `remedies` rewords the messages of other parts for it.

A paper's table starts in `study_tables`, which chooses `cohort_table` or `case_control_table`. They
take members from `study_members`, cells from `study_summaries`, odds ratios from `study_fits` and
rows from `study_layout`. `export` writes the files.
"""
