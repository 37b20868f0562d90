from bgsd._cli.main import main

main()
