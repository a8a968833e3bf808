"""`rwjax export`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from rwjax.errors import InputError
from rwjax.files import atomic_path, check_not_inputs, files_in
from rwjax.runs.records.folder import CHECKPOINTS, POLICY, holds_a_run, run_files

if TYPE_CHECKING:
    from rwjax.models.policy import Policy


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        type=Path,
        help="a run folder, one of its checkpoints, or a policy (default: the shipped policy)",
    )
    parser.add_argument("--member", type=int, metavar="N", help="of a sweep (default: the best)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write an Orbax policy folder")
    parser.add_argument(
        "--jax", type=Path, metavar="FILE", help="write a jax.export file, which needs no rwjax"
    )
    parser.add_argument("--bend", action="store_true", help="let the file of --jax bend the plane")
    parser.add_argument("--force", action="store_true", help="replace an earlier export")


def run(args: Namespace) -> None:
    if not args.out and not args.jax:
        raise InputError("say what to write: --out DIR, --jax FILE or both")
    if args.bend and not args.jax:
        raise InputError("--bend is for --jax: a policy folder always holds its bending")

    from rwjax.models.policy import (
        bending_of,
        check_has_backbone,
        check_policy_folder,
        write_policy,
    )

    if args.out:
        check_policy_folder(args.out, args.force, "--force")
    if args.jax:
        _check_file(args.jax, args.out, args.force)
    _check_inputs_stay(args)
    policy, name = _chosen_policy(args.source, args.member)
    if args.jax:
        check_has_backbone(policy)
    if args.bend:
        bending_of(policy)  # one that cannot bend says why, before anything is written
    print(f"Exporting {name}")
    if args.out:
        write_policy(policy, args.out, replace=args.force)
        print(f"Policy: {args.out}")
    if args.jax:
        from rwjax.solvers.decoders.standalone import serialised

        program = serialised(policy, args.bend)
        with atomic_path(args.jax) as scratch:
            scratch.write_bytes(program)
        print(f"jax.export file: {args.jax}")


def _check_file(file: Path, out: Path | None, force: bool) -> None:
    if file.is_dir():
        raise InputError(f"--jax {file} is a folder, not a file")
    if out and (
        file.resolve().is_relative_to(out.resolve()) or file.resolve() in out.resolve().parents
    ):
        raise InputError(f"--jax {file} and --out {out} must not lie one in the other")
    if file.exists() and not force:
        raise InputError(f"{file} already exists: replace it with --force")


def _check_inputs_stay(args: Namespace) -> None:
    from rwjax.models.policy import SHIPPED

    source = args.source or SHIPPED
    if (above := source.resolve().parent).name == CHECKPOINTS:
        source = above.parent
    is_run = holds_a_run(source)
    if args.jax:
        check_not_inputs([args.jax], run_files(source) if is_run else files_in(source))
    if args.out:  # a run's policy may be made again from its checkpoints
        read = source / CHECKPOINTS if is_run and (source / CHECKPOINTS).is_dir() else source
        check_not_inputs(files_in(args.out), files_in(read))


def _chosen_policy(source: Path | None, member: int | None) -> tuple["Policy", str]:
    from rwjax.models.policy import names_the_rule, read_policy
    from rwjax.storage import stored_kind_of

    if source is None or names_the_rule(source) or stored_kind_of(source) == "policy":
        name = "the shipped policy" if source is None else f"the policy {source}"
        if member is not None:
            raise InputError(f"--member needs a run folder or a checkpoint, not {name}")
        return read_policy(source), name
    if not source.is_dir():
        raise InputError(f"{source}: there is no such folder")

    from rwjax.runs.records.checkpoints import checkpoint_folders
    from rwjax.runs.selection import member_policy

    above = source.resolve().parent
    if above.name == CHECKPOINTS and not holds_a_run(source):
        return member_policy(above.parent, source, member)
    if stored_kind_of(source) == "checkpoint":
        raise InputError(f"{source} must stay in its run folder, whose config describes it")
    if member is None and (source / POLICY).is_dir() and not checkpoint_folders(source):
        return _chosen_policy(source / POLICY, None)
    return member_policy(source, None, member)
