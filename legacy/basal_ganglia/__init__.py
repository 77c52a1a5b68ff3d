"""The basal ganglia of Gurney, Prescott and Redgrave, on a sheet, as in Barr et al."""
