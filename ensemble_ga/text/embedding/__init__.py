"""Sentence embeddings from a pretrained model on Hugging Face or in a folder."""

from ensemble_ga.text.embedding.embedder import SentenceEmbedder

__all__ = ["SentenceEmbedder"]
