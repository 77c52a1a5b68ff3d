# Holds the model and its ports to their snapshots. The verdicts appear on the page of each run.
name: synapshot
on: [push, pull_request]
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
    defaults:
      run:
        working-directory: $folder
    steps:
      - uses: actions/checkout@v4
        with:
          lfs: true
      - uses: actions/setup-python@v5
        with:
          python-version: $python
      - name: Install
        run: $install
        env:
          SYNAPSHOT: $${{ vars.SYNAPSHOT }}
      - name: Check
        run: synapshot check --summary "$$GITHUB_STEP_SUMMARY"
      - name: Keep the report
        if: always()
        uses: actions/upload-artifact@v4
        with:
          name: synapshot-report
          path: $report
          include-hidden-files: true
