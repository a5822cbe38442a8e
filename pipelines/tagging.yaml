# Fills in UPOS, and leaves every other line and column as it is. The model comes from
#   hmmkit train pipelines/data/tagged.conllu -o pipelines/data/tagger.hmm
model: data/tagger.hmm
input: {path: data/untagged.conllu}
output: {path: ../out/tagged.conllu}
