from vlbmarket.cli import main

main()
