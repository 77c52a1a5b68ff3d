from synapshot.cli import main

main(prog_name="synapshot")
