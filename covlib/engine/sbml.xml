<?xml version="1.0" encoding="UTF-8"?>
{#- A Jinja template, which sbml.py fills in. Our own ids begin with _, as none of a model's does. #}
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model name="{{ model.name }}">
    <listOfCompartments>
      <compartment id="_area" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      {%- for state in model.states %}
      <species id="{{ state.name }}"{{ {"name": state.meaning or none} | xmlattr }}
        compartment="_area" initialAmount="{{ amounts[loop.index0] }}"
        hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      {%- endfor %}
    </listOfSpecies>
    <listOfParameters>
      {%- for parameter in model.parameters %}
      <parameter id="{{ parameter.name }}"{{ {"name": parameter.meaning or none} | xmlattr }}
        value="{{ values[loop.index0] | replace('nan', 'NaN') }}" constant="true"/>
      {%- endfor %}
    </listOfParameters>
    <listOfReactions>
      {%- for flow, modifiers, rate in reactions %}
      <reaction id="_flow{{ loop.index0 }}" reversible="false">
        {%- if flow.source %}
        <listOfReactants>
          <speciesReference species="{{ flow.source }}" stoichiometry="1" constant="true"/>
        </listOfReactants>
        {%- endif %}
        {%- if flow.target %}
        <listOfProducts>
          <speciesReference species="{{ flow.target }}" stoichiometry="1" constant="true"/>
        </listOfProducts>
        {%- endif %}
        {%- if modifiers %}
        <listOfModifiers>
          {%- for state in modifiers %}
          <modifierSpeciesReference species="{{ state }}"/>
          {%- endfor %}
        </listOfModifiers>
        {%- endif %}
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">{{ rate | safe }}</math>
        </kineticLaw>
      </reaction>
      {%- endfor %}
    </listOfReactions>
  </model>
</sbml>
