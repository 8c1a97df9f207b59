"""Questions with planted sources, for the benchmark of generated answers.

A language model wrote them for this benchmark, and they were not used for tuning. All facts are
invented, so that no model knows an answer by heart.
"""

from dataclasses import dataclass

import numpy as np

PASSAGE_COUNT = 24


@dataclass(frozen=True)
class Question:
    kind: str
    text: str
    answer: str
    passages: tuple
    sources: frozenset  # the places of the planted passages


# Each has the question, the answer, its sources, and passages that are near the topic.
ONE_SOURCE = """\
When was the Harlow bridge opened?
It was opened in 1987.
The Harlow bridge was opened in 1987.
The Harlow tunnel was closed in 1962. | The Denby bridge was opened in 2004.

Who repairs the coffee machine?
Oskar repairs it.
Oskar repairs the coffee machine.
Lena orders the coffee beans. | Tariq repairs the printers.

How long is the Selm trail?
It is 43 kilometres long.
The Selm trail is 43 kilometres long.
The Arn trail is 18 kilometres long. | The Selm lake is 12 metres deep.

What colour is the night ferry?
The night ferry is purple.
The night ferry is painted purple.
The day ferry is painted white. | The night bus is yellow.

Where are the spare keys kept?
They are kept in the attic.
The spare keys are kept in the attic.
The spare chairs are in the cellar. | The car keys hang by the door.

What does a yearly pass cost?
It costs 265 euros.
A yearly pass costs 265 euros.
A monthly pass costs 31 euros. | A lost pass is replaced for free.

Which language does the Orbit team use?
The team uses Haskell.
The Orbit team writes its code in Haskell.
The Comet team writes its code in Java. | The Orbit team meets on Mondays."""

REDUNDANT = """\
What is the password of the guest network?
The password is tulip58.
The guest network's password is tulip58. | Guests log in with the password tulip58.
The staff network needs a certificate. | The old password was maple12.

When does the museum open?
It opens at 10:45.
The museum opens at 10:45. | From 10:45 on, the museum is open.
The library opens at 8:30. | The museum shop closes early.

Who wrote the safety report?
Ingrid wrote it.
Ingrid wrote the safety report. | The safety report is by Ingrid. | \
Its author Ingrid presented the safety report.
Pavel wrote the budget report. | The safety drill is in June.

What is the ship's name?
The ship is called Marigold.
The ship is called Marigold. | The crew named their ship Marigold.
The lifeboat is called Pip. | The ship sails on Sundays.

How many beds does the clinic have?
It has 74 beds.
The clinic has 74 beds. | There are 74 beds in the clinic. | All 74 beds of the clinic are new.
The hostel has 120 beds. | The clinic has 9 doctors.

Where is the next conference held?
It is held in Tartu.
The next conference is held in Tartu. | Tartu will host the next conference.
The last conference was in Ghent. | The next workshop is online.

What is the tower made of?
It is made of basalt.
The tower is made of basalt. | Builders used basalt for the tower.
The chapel is made of brick. | The tower has a flat roof."""

TWO_STEPS = """\
In which room does the treasurer work?
Marta works in room 412.
The treasurer is Marta. | Marta works in room 412.
Jonas works in room 305. | The secretary is Jonas.

In which city was the pilot born?
Emeka was born in Enugu.
The pilot's name is Emeka. | Emeka was born in Enugu.
Sofia was born in Porto. | The cook's name is Sofia.

What does the oldest horse eat?
Juniper eats turnips.
The oldest horse is Juniper. | Juniper eats turnips.
Clover eats apples. | The youngest horse is Clover.

When does the train to the coast leave?
The Heron leaves at 7:52.
The train to the coast is the Heron. | The Heron leaves at 7:52.
The Badger leaves at 9:10. | The train to the hills is the Badger.

Which port does the billing service use?
It runs on Nimbus, with port 6318.
The billing service runs on Nimbus. | Nimbus listens on port 6318.
Cirrus listens on port 4470. | The search service runs on Cirrus.

Who owns the firm that made the lamp?
Lumora is owned by Petra.
The lamp was made by Lumora. | Lumora is owned by Petra.
Tessel is owned by Anders. | The desk was made by Tessel.

How high is the hill where the race ends?
Corran is 683 metres high.
The race ends on the hill Corran. | Corran is 683 metres high.
Belmor is 240 metres high. | The race starts on the hill Belmor."""

# A search often returns the same fact from several documents.
MANY_COPIES = """\
When does the warranty end?
It ends after 26 months.
The warranty ends after 26 months. | Each buyer gets a warranty of 26 months. | \
The warranty is valid for 26 months. | After 26 months, the warranty runs out.
Returns are taken for 14 days. | The warranty does not cover water damage.

Who leads the rescue team?
Halvard leads it.
Halvard leads the rescue team. | The rescue team is led by Halvard. | \
The head of the rescue team is Halvard. | Halvard is in charge of the rescue team. | \
The rescue team reports to Halvard.
Mirela leads the survey team. | The rescue team trains in May.

Which gate do lorries use?
They use gate 38.
Lorries use gate 38. | Gate 38 is for lorries. | All lorries enter through gate 38. | \
Lorry drivers must go to gate 38.
Cars use gate 5. | Lorries may not park overnight.

What is the soup flavoured with?
It is flavoured with tarragon.
The soup is flavoured with tarragon. | Tarragon gives the soup its flavour. | \
The cook adds tarragon to the soup. | The soup tastes of tarragon. | There is tarragon in the soup.
The stew is flavoured with cumin. | The soup is served at noon.

How deep is the well?
It is 57 metres deep.
The well is 57 metres deep. | The well goes down 57 metres. | \
The depth of the well is 57 metres. | It is 57 metres to the bottom of the well.
The cave is 90 metres deep. | The well has a wooden lid.

Where is the backup stored?
It is stored in Lisbon.
The backup is stored in Lisbon. | Lisbon holds the backup. | \
Each night the backup goes to Lisbon. | The backup site is Lisbon. | We keep the backup in Lisbon.
The main database is in Oslo. | The backup is encrypted.

What is the cat called?
The cat is called Biscuit.
The cat is called Biscuit. | Biscuit is the name of the cat. | They named the cat Biscuit. | \
The cat answers to Biscuit.
The dog is called Rufus. | The cat sleeps on the stairs."""

UNRELATED = """\
The garden is watered at dawn. | Parcels are left at the front desk. | The choir sings on Thursdays.
Dogs must be kept on a lead. | The roof was mended last autumn. | Bread is baked twice a day.
The pond freezes in most winters. | Umbrellas can be borrowed. | The post arrives before noon.
Old batteries go in the red box. | The market sells fresh fish. | Windows are cleaned in spring.
The school has a new piano. | Swallows nest under the eaves. | The road north is often foggy.
Tea is served in the lounge. | The cinema shows old films. | Helmets are required on site.
The orchard grows six kinds of pear. | Lost gloves are kept for a month. | The pool is heated.
Maps are sold at the kiosk. | The clock runs a little fast. | Cyclists use the east lane."""


def _questions(kind, text, rng):
    unrelated = UNRELATED.replace("\n", " | ").split(" | ")
    for block in text.split("\n\n"):
        question, answer, *lists = block.splitlines()
        sources, near = (line.split(" | ") for line in lists)
        count = PASSAGE_COUNT - len(sources) - len(near)
        passages = rng.permutation([*sources, *near, *rng.choice(unrelated, count, False)]).tolist()
        yield Question(
            kind, question, answer, tuple(passages), frozenset(map(passages.index, sources))
        )


def questions():
    rng = np.random.default_rng(0)
    kinds = {
        "one source": ONE_SOURCE,
        "redundant": REDUNDANT,
        "two steps": TWO_STEPS,
        "many copies": MANY_COPIES,
    }
    return [each for kind, text in kinds.items() for each in _questions(kind, text, rng)]
