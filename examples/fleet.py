"""Makes a small fleet, fits a model to one cell's test, finds the weak cells, and writes a report."""

import kalcell

test = kalcell.simulate("lco", profile="drive", soc_max=1, soc_min=0.02, duration_s=40_000)
model = kalcell.fit(test, rated_capacity_ah=1.1)
fleet = kalcell.simulate("lco", cells=48, series=24, duration_s=3 * 86400, step_s=30, fault_share=0.1)

result = kalcell.estimate(fleet, model)
print(result.findings[["log", "name", "finding", "evidence"]])
result.plot("pack1", "cell01").savefig("cell.png")
kalcell.report(result, "report.html")
