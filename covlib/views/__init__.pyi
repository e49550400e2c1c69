from . import model_card as model_card
from . import style as style
from .explorer import Explorer as Explorer
from .explorer import Headline as Headline
from .explorer import InPageModel as InPageModel
from .explorer import Slider as Slider
