"""VMware, from the sheets vInfo and vHost of RVTools."""
