"""What makes a figure provable: publishing it with its inputs, replaying it, and showing its workings."""
