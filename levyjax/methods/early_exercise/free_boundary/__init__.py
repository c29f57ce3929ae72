"""American options under Lévy models, by implicit steps that allow exercise at every instant."""
