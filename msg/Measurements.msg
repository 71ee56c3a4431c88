# A run of consecutive measurements from one stream. An empty run says how long the stream is.

std_msgs/Header header
string stream           # Names one run of the publisher. Leave it empty if you cannot resend.
uint64 first            # How many measurements of the stream come before these.
float64[<=2] origin     # WGS 84 latitude and longitude of (0, 0); empty if unknown.
Measurement[] measurements
