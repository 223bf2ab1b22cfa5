from blocklik.cli.main import main

main()
