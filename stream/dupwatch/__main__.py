from dupwatch.cli.main import main

main()
