"""Would the Salmonella Newport outbreak of 2011 have been signalled at the time?"""

import dashboard
import stmodels

data = stmodels.load_sample("salmonella_newport")
model = stmodels.Monitor(data)
result = model.fit(as_of="2011-11-07", false_alarm_every="1 year")
print(result.attrs["summary"])

signals = model.signals(result)
print(signals[["id", "status", "place", "observed", "expected"]].to_string())

figure = dashboard.plot(model.course(result, signals["id"][0]), "observed", "expected")  # a notebook cell shows this
