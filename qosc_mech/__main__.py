from qosc_mech.cli.main import main

main()
