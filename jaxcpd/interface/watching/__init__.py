"""The work of `jaxcpd watch`: bytes to lines, lines to rows, rows to alarms."""
