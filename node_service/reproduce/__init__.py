"""The two experiments of the paper, behind `zoomq reproduce`. docs/paper.md discusses the outcome."""
