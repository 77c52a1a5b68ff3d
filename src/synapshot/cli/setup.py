"""`init` and `prune`."""

from pathlib import Path

import click


@click.command()
@click.argument(
    "folder", metavar="[DIR]", default=".", type=click.Path(file_okay=False, path_type=Path)
)
@click.option("--studies", is_flag=True, help="Add the three published models and their ports.")
@click.option("--ci", is_flag=True, help="Add a GitHub Actions workflow that runs `check`.")
def init(folder: Path, studies: bool, ci: bool) -> None:
    """Set a project up, overwriting nothing.

    An empty folder gets a small working example.
    """
    from synapshot.project.scaffold import set_up

    for line in set_up(folder, studies, ci):
        click.echo(line)


@click.command()
@click.option("--dry-run", is_flag=True, help="Only list them.")
def prune(dry_run: bool) -> None:
    """Delete the snapshots of units that certainly no longer exist."""
    from synapshot.checking.stale import stale_files
    from synapshot.project.finding import find_project
    from synapshot.report import page

    project = find_project()
    stale = list(stale_files(project))
    for path, doubt in stale:
        if doubt:
            click.echo(f"kept: {project.shown(path)}: {doubt}")
            continue
        click.echo(f"{'stale' if dry_run else 'deleted'}: {project.shown(path)}")
        if not dry_run:
            path.unlink()
            if not any(path.parent.iterdir()):
                path.parent.rmdir()
    if not stale:
        click.echo("no snapshot's unit is gone")
    page.refresh(project)
