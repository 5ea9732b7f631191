from telmops.cli import main

main()
