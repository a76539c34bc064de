"""BERTopic on WordNet's glosses, with fastembed's UMAP and with umap-learn's."""

import tempfile
from pathlib import Path

import numpy as np
import umap
from bertopic import BERTopic
from sklearn.metrics import adjusted_mutual_info_score

import fastembed
from asv_benches import corpora

FITTED, NEW = 20_000, 2000
vectors, classes = corpora.sentences(FITTED + NEW)
texts = corpora.glosses()[0][: FITTED + NEW]


def agreement(topics, classes):
    """With the lexicographers' classes, over the glosses that are given a topic."""
    topics = np.asarray(topics)
    return adjusted_mutual_info_score(classes[topics >= 0], topics[topics >= 0])


def topic_model(library):
    """With the settings that BERTopic gives its own UMAP."""
    reducer = library.UMAP(15, 5, "cosine", min_dist=0.0, low_memory=False, random_state=0)
    model = BERTopic(umap_model=reducer)
    topics, _ = model.fit_transform(texts[:FITTED], vectors[:FITTED])
    new_topics, _ = model.transform(texts[FITTED:], vectors[FITTED:])
    scores = np.array(
        [agreement(topics, classes[:FITTED]), agreement(new_topics, classes[FITTED:])]
    )
    print(
        f"BERTopic with {library.__name__}: {max(topics) + 1} topics, "
        f"{np.mean(np.array(topics) < 0):.0%} outliers; agreement with the classes "
        f"{scores[0]:.3f}, and {scores[1]:.3f} for new glosses"
    )
    return model, scores


model, ours = topic_model(fastembed)
assert (ours > 0.9 * topic_model(umap)[1]).all()

with tempfile.TemporaryDirectory() as folder:
    model.save(Path(folder, "topics"), serialization="pickle")
    again = BERTopic.load(Path(folder, "topics"))
new = texts[FITTED:], vectors[FITTED:]
assert np.array_equal(again.transform(*new)[0], model.transform(*new)[0])
print("BERTopic: a saved model gives the same topics")

some_classes = np.where(np.arange(5000) % 2, classes[:5000], -1)
guided = BERTopic(umap_model=fastembed.UMAP(15, 5, "cosine", min_dist=0.0, random_state=0))
topics, _ = guided.fit_transform(texts[:5000], vectors[:5000], y=some_classes)
assert agreement(topics, classes[:5000]) > ours[0]
print("BERTopic: with half of the classes given, the topics agree more")
