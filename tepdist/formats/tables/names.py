"""What the name of a file, a sheet or a caption suggests. Each is a list of words for `mentions`."""

CANDIDATES = "candidat* cand ne"
NEW = "new nuevo novo propos* propuest* planned futur* expans* project* projet* proyect* option* reinforc*"
STANDING = "existing exist standing"
TRANSFORMERS = "transformer* transformador* trafo* xfmr*"
NOT_INPUT = (
    "result* output* solution* soluc* summary resumo resumen report* flow flows dispatch "
    "old backup bak copy copia draft scratch example* exemplo* ejemplo* template readme"
)
NETWORK = (
    f"{CANDIDATES} {TRANSFORMERS} line circuits branch* corridor* corredor* ramos ramas link links hvdc dcline* "
    "gen gens generator* gerador* generador* plants usinas wind solar pv hydro renewable* load injection* import* "
    "export exports storage batter* capacitor* compensat* reactor* shunt* shifter* switch* scenario* cenario* "
    "escenario* snapshot* profile* timeseries forecast* growth contingenc* outage* retire* interface* constraint* "
    "rating* upgrade* rules"
)
