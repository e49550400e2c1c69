# Publishes the book from real data. In the repository's settings, set Pages' source to GitHub Actions.
name: Publish the book

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: pages

jobs:
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pip install -r requirements.lock .
      # GitHub limits anonymous downloads, so the data are fetched only when their pins change.
      - uses: actions/cache@v6
        with:
          path: _mirror
          key: data-${{ hashFiles('data/sources.toml') }}
      - run: covlib fetch _mirror
      - run: covlib build --data real
        env:
          COVLIB_MIRROR: ${{ github.workspace }}/_mirror
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
