from chainscale.cli import main

main()
