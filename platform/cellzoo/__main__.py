from cellzoo.cli import main

main()
