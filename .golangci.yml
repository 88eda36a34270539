version: "2"

linters:
  default: standard
  enable:
    - copyloopvar
    - errorlint
    - intrange
    - misspell
    - nolintlint
    - unconvert
  settings:
    misspell:
      mode: restricted

formatters:
  enable:
    - gofmt

run:
  allow-parallel-runners: true
