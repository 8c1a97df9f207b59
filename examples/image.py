"""Explains what ResNet-18 sees in an image. Usage: image.py [FILE] > page.html"""

import sys

import timm
from PIL import Image
from skimage import data

from ishap_client import explain

model = timm.create_model("resnet18.a1_in1k", pretrained=True).eval()
prepare = timm.data.create_transform(**timm.data.resolve_model_data_config(model))
# Two of ImageNet's classes are called crane.
labels = timm.data.ImageNetInfo().label_descriptions()
names = [f"{label.split(',')[0]} ({k})" for k, label in enumerate(labels)]
image = Image.open(sys.argv[1]) if len(sys.argv) > 1 else Image.fromarray(data.coffee())

# With no more said, the features are patches, and a hidden one is blurred.
pixels = prepare(image.convert("RGB"))
top = int(model(pixels[None]).argmax())
explanation = explain(model, pixels, class_index=top, class_names=names)
print(explanation.render("table"), file=sys.stderr)
print(explanation.render("html"))
