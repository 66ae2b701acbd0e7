complete -c ambit -s h -l help -d 'print a summary of the options'
