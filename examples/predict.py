"""How much PM10 was there around Kassel in the winter of 2005, and what was the outlook at the end of it?"""

import dashboard
import stmodels

model = stmodels.Predict(stmodels.load_sample("german_pm10"))
result = model.fit(end="2005-02", at="Kassel, 9.50, 51.31", ahead=3, limit=50)
print(result.attrs["summary"])
print(model.table(result).tail(5).to_string(index=False))

figure = dashboard.plot(result)  # a notebook cell shows this
