from dnpo_cli.commands.main import main

main(prog_name="dnpo")
