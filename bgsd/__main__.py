from bgsd._presentation.cli import main

main()
