class Published:
    def plan(self,*a): return None
    def stops_among(self,*a): return {}
def read_feed(*a): ...
