from s4cast.cli.main import main

main()
