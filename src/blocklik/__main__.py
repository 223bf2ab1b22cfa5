from blocklik.launcher import main

main()
