"""What gives the files of earlier format versions their present meaning."""
