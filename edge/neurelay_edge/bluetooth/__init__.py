"""What the box's Bluetooth parts share: finding and connecting, advertising, bonds and byte formats."""
