from benchkit.checks.conformance import check as check
