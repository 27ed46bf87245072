"""What happens to the signal on the air: noise, interferers and fading."""
