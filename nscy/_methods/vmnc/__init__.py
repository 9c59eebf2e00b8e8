"""vmnc, of Vlcek and Luksan."""
