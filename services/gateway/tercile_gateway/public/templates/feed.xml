<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom" xml:lang="{{ words.tag }}">
<id>{{ address }}</id>
<title type="text">{{ title }}</title>
<author><name>{{ agency }}</name></author>
<updated>{{ (editions[0].publication.created_at if editions else now()).isoformat(timespec="seconds") }}</updated>
<link rel="self" type="application/atom+xml" href="{{ address }}/feed.atom?lang={{ language }}"/>
<link rel="alternate" type="text/html" href="{{ address }}?lang={{ language }}"/>
{% for edition in editions %}
{% set publication, said = edition.publication, edition.words(language) %}
<entry>
<id>{{ entry_id(edition) }}</id>
<title type="text">{% if publication.corrects %}{{ _("Correction") }}: {% endif %}{{ said.title }}</title>
<updated>{{ publication.created_at.isoformat(timespec="seconds") }}</updated>
<link rel="alternate" type="text/html" href="{{ address }}/{{ publication.version }}?lang={{ language }}"/>
{% if edition.has_terciles %}
<link rel="enclosure" type="application/pdf" href="{{ address }}/{{ publication.version }}/bulletin.pdf?lang={{ language }}"/>
{% endif %}
<summary type="text">{{ [
    _("Made from synthetic data. Not a real forecast.") if edition.found.run.spec.synthetic,
    _("This issue has been corrected. See version {version}.", version=words.digits(publication.superseded_by))
        if publication.superseded_by else said.get("headline"),
    publication.note,
] | select | join(" ") }}</summary>
</entry>
{% endfor %}
</feed>
