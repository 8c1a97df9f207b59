apiVersion: v2
name: ishap
description: Explains predictions by groups of interacting features
version: 0.4.0
appVersion: 0.4.0
