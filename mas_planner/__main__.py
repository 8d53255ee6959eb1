from mas_planner.cli.main import main

main()
