from tepdist.cli import main

main()
