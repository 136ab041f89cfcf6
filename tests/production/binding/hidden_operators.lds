{ local: _Zn*; _Zd*; };
